"""The bonds and banks that several benchmarks price."""

import coco_fast as cf

TERMS = cf.CocoTerms(coupon=0.07125, maturity=5, loss=cf.LossAbsorption(kind="conversion", conversion_floor=20))
BANK = cf.JumpBank(assets=1.1, coco=0.04, volatility=0.02, jump_rate=1, jump_mean=-0.01, jump_volatility=0.02)
PENNACCHI = {"terms": TERMS, "bank": BANK, "equity_threshold": 0.02, "conversion_factor": 1}
