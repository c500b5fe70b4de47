"""The filter behind evaluated prices: `peers` follows the market without a bond, and `follow` the bond itself.

Its tables are record arrays, whose rows pass between functions as one pointer. That keeps compilation short.
"""
