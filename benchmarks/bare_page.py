"""The peer of `benchmarks.dashboard`: one slider, one number and one 3D scatter, in Streamlit."""

import numpy as np
import plotly.graph_objects as go
import streamlit as st

spread = st.slider("Spread", 1, 15, 7)
x, y, z = np.random.default_rng(spread).normal(size=(3, 500))
st.metric("Mean", f"{x.mean():.3f}")
scatter = go.Scatter3d(x=x.tolist(), y=y.tolist(), z=z.tolist(), mode="markers", marker_size=3)
st.plotly_chart(go.Figure(scatter))
