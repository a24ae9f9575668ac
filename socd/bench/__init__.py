"""Play a battery whose true SOC is known, and judge the daemon by it."""
