"""The AT1 model: trigger, non-viability, cancelled coupons and extension in one price."""
