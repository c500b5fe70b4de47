"""The models that the jobs know, each loaded only when used."""

MODELS = {
    "credit": "coco_fast.engine.pricers.closed_form:CreditPricer",
    "equity": "coco_fast.engine.pricers.closed_form:EquityPricer",
    "extension": "coco_fast.engine.pricers.closed_form:ExtensionPricer",
    "relative-value": "coco_fast.engine.pricers.relative_value:RelativeValuePricer",
    "cet1": "coco_fast.engine.pricers.cet1:Cet1Pricer",
    "ratio": "coco_fast.engine.pricers.ratio:RatioPricer",
    "at1": "coco_fast.engine.pricers.at1:At1Pricer",
    "at1p": "coco_fast.engine.pricers.at1p:At1pPricer",
}
DEFAULT_MODELS = ("credit", "equity", "extension")
