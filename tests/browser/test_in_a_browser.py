import re

import psutil
from playwright.sync_api import expect

import camdl_nb as cn
from tests.browser.driving import run_cell, served_dashboard
from tests.notebook.school import DATA, ENDLESS, HOSTILE, KNOWN, MODEL, QUICK, arguments, under_way

SETUP = f"""import camdl_nb as cn
model, data = cn.Model.load({str(MODEL)!r}), {str(DATA)!r}
what = dict(estimate=["beta", "gamma"], fixed={KNOWN}, dt=0.1, label={HOSTILE!r})
"""


def expect_traces_to_grow(area):
    trace = area.locator("svg g[stroke-opacity] > path").first

    def reach():
        """How far along the axis the first chain's line goes."""
        return sum(map(float, re.findall(r"-?[\d.]+", trace.get_attribute("d"))[::2]))

    first = reach()
    for _ in range(600):
        if reach() > first:
            return
        trace.page.wait_for_timeout(100)
    raise AssertionError("The trace did not grow.")


def only_fit(folder):
    return cn.load(next((folder / "fits").iterdir()))


def test_live_fits_in_jupyterlab(page, lab):
    lab.open(
        page,
        "live",
        SETUP + f"run = cn.start(model, data, **what, stages={ENDLESS}, output_dir='started')",
        "print('the kernel is', 'free', run.state)",
        f"fit = cn.fit(model, data, **what, stages={ENDLESS}, output_dir='blocking')",
    )
    background = run_cell(page, 0)
    expect_traces_to_grow(background)
    expect(background).to_contain_text(HOSTILE)
    expect(run_cell(page, 1)).to_contain_text("the kernel is free running")
    background.get_by_role("button", name="Stop").click()
    expect(background).to_contain_text("What was done is saved")
    expect(background.get_by_role("button", name="Stop")).to_have_count(0)

    blocking = run_cell(page, 2)
    expect_traces_to_grow(blocking)
    expect(blocking).to_contain_text(re.compile(r"about .* left.*Â \d.*ESS"))
    page.evaluate("jupyterapp.commands.execute('notebook:interrupt-kernel')")
    expect(blocking).to_contain_text("Run the same fit again")
    for folder in ("started", "blocking"):
        fit = only_fit(lab.folder / folder)
        assert fit.state == "stopped" and fit.traces.height


def test_sliders_plots_and_the_dashboard_in_jupyterlab(page, lab):
    lab.open(
        page,
        "still",
        SETUP + "model.explore(data, what['fixed'], dt=0.1)",
        f"fit = cn.fit(model, data, **what, stages={ {'scout': QUICK} })\nfit",
        "fit.plot('gate')",
        "fit.dashboard()",
        "%%camdl slip\ncompartments { A }\ninit { B = 1 }",
    )
    explorer = run_cell(page, 0)
    envelope = explorer.locator("svg svg path").first
    before = envelope.get_attribute("d")
    explorer.get_by_role("slider").first.press("PageUp")
    expect(envelope).not_to_have_attribute("d", before)

    fit = run_cell(page, 1)
    plot = run_cell(page, 2)
    expect(plot.locator("canvas").first).to_be_attached()
    expect(plot.locator(".camdl-still")).to_be_hidden()
    expect(fit.locator("summary", has_text="Provenance")).to_have_count(1)  # the live view gave way

    dashboard = run_cell(page, 3)
    dashboard.get_by_role("button", name="Time step").click()
    expect(dashboard.get_by_role("columnheader", name="change")).to_be_visible()
    expect(run_cell(page, 4)).to_contain_text("slip:3:8")


def test_the_standalone_dashboard_follows_another_process_to_the_end(page, tmp_path):
    stages = {"scout": QUICK | {"iterations": 500, "particles": 500}}
    run = under_way(cn.start(**arguments(tmp_path, stages=stages, label=HOSTILE, threads=1)))
    run.stop()
    with served_dashboard(run.path) as (url, process):
        listening = [
            each.laddr.ip for each in psutil.Process(process.pid).net_connections() if not each.raddr
        ]
        assert listening == ["127.0.0.1"]
        page.goto(url)
        expect(page.get_by_text("What was done is saved")).to_be_visible()
        for theme, ink in ("dark", "rgb(230, 232, 235)"), ("light", "rgb(31, 35, 40)"):
            page.emulate_media(color_scheme=theme)
            expect(page.get_by_text(HOSTILE)).to_have_css("color", ink)

        resumed = cn.start(**arguments(tmp_path, stages=stages, label=HOSTILE, threads=1))
        expect_traces_to_grow(page)
        fit = resumed.wait()
        page.get_by_role("button", name="Chains").click()
        expect(page.get_by_role("row", name="← best")).to_contain_text(f"{-fit.loglik:.2f}")
        page.get_by_role("button", name="Traces").click()
        page.get_by_label("Chain").select_option("2")
        expect(page.locator("canvas").first).to_be_attached()
