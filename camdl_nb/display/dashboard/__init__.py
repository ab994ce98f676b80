"""The dashboard. `board` decides what it shows; `app` draws that in Panel, `background` in ipywidgets."""
