"""The dashboard's pages, each by its file name, which is also its address. Explore is at "/"."""

PAGE_GROUPS = {
    "": {
        "explore": "Explore",
        "learn": "Learn",
        "operators": "Operators",
        "estimators": "Estimators",
        "posterior": "Posterior",
        "tradeoff": "Trade-off",
        "whatif": "What if",
        "data": "Your data",
    },
    "More": {"cascade": "Cascade", "chain": "Chain", "planner": "Planner", "paper": "Paper"},
}
PAGE_TITLES = {name: title for group in PAGE_GROUPS.values() for name, title in group.items()}
