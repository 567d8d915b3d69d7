"""Streamlit's main script. It has its own folder, which Streamlit puts on the import path."""

from retrotomo_ui.dashboard.navigation import show_current_page

show_current_page()
