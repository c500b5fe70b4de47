"""The models that the jobs know, each loaded only when used."""

MODELS = {
    "credit": "coco_fast.jobs.pricers.closed_form:CreditPricer",
    "equity": "coco_fast.jobs.pricers.closed_form:EquityPricer",
    "extension": "coco_fast.jobs.pricers.closed_form:ExtensionPricer",
    "relative-value": "coco_fast.jobs.pricers.relative_value:RelativeValuePricer",
    "cet1": "coco_fast.jobs.pricers.cet1:Cet1Pricer",
    "ratio": "coco_fast.jobs.pricers.ratio:RatioPricer",
    "at1": "coco_fast.jobs.pricers.at1:At1Pricer",
    "at1p": "coco_fast.jobs.pricers.at1p:At1pPricer",
}
DEFAULT_MODELS = ("credit", "equity", "extension")
