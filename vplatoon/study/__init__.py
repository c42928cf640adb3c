"""The instruments of the paper's study. Nothing on the live path imports them."""
