"""Bank capital for credit derivatives under the rules and proposals of 2003. None of this is in force today.

The source is Merrill Lynch, Credit Derivative Handbook 2003, chapter 13: Basel I, the trading book, and Basel II as
then proposed. Weights are decimals, and capital is in the currency of the amounts.
"""

from coco_fast.credit.capital_2003.baskets import basket_bought, basket_sold
from coco_fast.credit.capital_2003.loans import banking_book, basel2_banking_book, note_bought
from coco_fast.credit.capital_2003.trading import (
    BASEL1_ADD_ONS,
    BASEL2_ADD_ONS,
    BASEL2_POSITION_LEFT,
    COUNTERPARTY_WEIGHTS,
    SPECIFIC_RISK,
    TradingBookCapital,
    basel2_sovereign_grade,
    buyer_counterparty_charge,
    seller_counterparty_charge,
    specific_risk,
    trading_book,
)
from coco_fast.credit.capital_2003.weights import (
    BASEL1_CONVERSION_FACTORS,
    BASEL1_WEIGHTS,
    BASEL2_CONVERSION_FACTORS,
    BASEL2_WEIGHTS,
    CAPITAL_RATIO,
    DEDUCTED,
    RATING_BANDS,
    basel2_weight,
)

__all__ = [
    "BASEL1_ADD_ONS",
    "BASEL1_CONVERSION_FACTORS",
    "BASEL1_WEIGHTS",
    "BASEL2_ADD_ONS",
    "BASEL2_CONVERSION_FACTORS",
    "BASEL2_POSITION_LEFT",
    "BASEL2_WEIGHTS",
    "CAPITAL_RATIO",
    "COUNTERPARTY_WEIGHTS",
    "DEDUCTED",
    "RATING_BANDS",
    "SPECIFIC_RISK",
    "TradingBookCapital",
    "banking_book",
    "basel2_banking_book",
    "basel2_sovereign_grade",
    "basel2_weight",
    "basket_bought",
    "basket_sold",
    "buyer_counterparty_charge",
    "note_bought",
    "seller_counterparty_charge",
    "specific_risk",
    "trading_book",
]
