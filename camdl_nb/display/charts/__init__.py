"""Records as `Chart`s, which cards draw as SVG and plots draw through HoloViews."""
