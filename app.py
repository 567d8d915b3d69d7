"""`streamlit run app.py` starts the dashboard.

The router lives in another folder: beside `pages/`, Streamlit would skip it on a deep link.
"""

import streamlit as st

from retrotomo_ui.dashboard.locations import ROUTER
from retrotomo_ui.dashboard.server import lifespan, routes

app = st.App(ROUTER, routes=routes(st.get_option("server.baseUrlPath")), lifespan=lifespan)
