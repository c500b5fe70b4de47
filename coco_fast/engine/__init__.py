"""Values bond-days under any model: look-ups, marks, the model protocol and its registry, pricers and chunks."""
