from retrotomo_ui.dashboard import page
from retrotomo_ui.dashboard.export_button import export_button

page.show("estimators")
export_button("estimators")
