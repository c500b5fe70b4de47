from coco_fast.engine.valuation import value_bonds


def first_valuation(job):
    """The job's first chunk under its first model."""
    return next(value_bonds(job.market, job.groups[0], job.pricers, job.settings))
