"""What each page computes and draws, so that the page files hold only layout and words."""
