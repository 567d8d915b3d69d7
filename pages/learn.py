from retrotomo_ui.dashboard import controls, page
from retrotomo_ui.dashboard.export_button import export_button
from retrotomo_ui.dashboard.navigation import link_to

shown = page.show("learn")
if shown.link and not controls.presenting():
    link_to(shown.link.page, "Open this with all its controls", **shown.link.values)
export_button("learn")
