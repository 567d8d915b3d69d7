"""Our own browser components. Each is a module in `assets/`, which `server.py` serves."""

from typing import Any

import streamlit as st

from .locations import ASSET_PATH


def mount(name: str, key: str, data: dict[str, Any], **callbacks: Any) -> Any:
    address = f'new URL("{ASSET_PATH}/{name}.js", location.href)'
    script = f"const {{ mount }} = await import({address});\nexport default mount;"
    # Plotly puts its styles in the document's head, out of a shadow root's reach.
    component = st.components.v2.component(f"retrotomo_{name}", js=script, isolate_styles=False)
    return component(key=key, data=data, **callbacks)
