"""Equations on a page."""

from collections.abc import Sequence

import streamlit as st

from ..equations import Equation
from . import controls
from .notices import as_plain_markdown


def _show(equations: Sequence[Equation]) -> None:
    """Side by side where there is room."""
    with st.container(key="equations"):
        for equation in equations:
            # Inline mathematics, unlike displayed, can break across the lines of a phone.
            parts = " ".join(rf"$\displaystyle{{{part}}}$" for part in equation.parts)
            st.markdown(f"{parts}\n\n{as_plain_markdown(equation.words)}")


def below_figure(equations: Sequence[Equation]) -> None:
    """In a panel that folds. The projector view leaves the room to its figure."""
    if not controls.presenting():
        with st.expander("The equations" if equations[1:] else "The equation", expanded=True):
            _show(equations)
