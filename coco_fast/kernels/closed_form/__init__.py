"""The credit derivative, equity derivative and extension models, with a bond-day in each lane of a vector.

The rows of a vector search in step. A mask says which of them still want an answer; the others are carried along, and
nothing that they hold reaches their neighbours. Prices are per unit of face, and times in years from each row's day.
"""
