"""Reading our HTML as a browser would."""

from html.parser import HTMLParser


class Page(HTMLParser):
    """Refuses unbalanced tags, scripts, ids, handlers and links."""

    def __init__(self, markup):
        super().__init__()
        self._open, self._texts, self.tags = [], [], []
        self.feed(str(markup))
        assert not self._open

    @property
    def text(self):
        return " ".join(" ".join(self._texts).split())

    def handle_starttag(self, tag, attributes):
        assert tag not in ("script", "img", "iframe")
        for name, value in attributes:
            assert name not in ("id", "src") and not name.startswith("on")
            assert name != "href" or value == "data:,"
            assert name != "d" or not ("nan" in value or "inf" in value)
        self.tags.append((tag, dict(attributes)))
        if tag not in ("meta", "link"):
            self._open.append(tag)

    def handle_endtag(self, tag):
        assert self._open.pop() == tag

    def handle_data(self, data):
        if self._open[-1:] != ["style"]:
            self._texts.append(data)
