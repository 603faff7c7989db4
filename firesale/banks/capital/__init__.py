"""Where to put capital: the cheapest rescue, and the banks whose failure hurts others."""
