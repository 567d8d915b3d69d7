"""What each simulated page shows, as a function of its address. Nothing here uses Streamlit."""
