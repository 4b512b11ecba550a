"""When one diffusion first meets a condition.

`reading` takes the diffusion out of a model, and `line` finds the points that end an interval.
`stretching` maps one to the whole line, as an `interval` whose ends `feller` tests, and on which
`green` gives probabilities and mean times. `routes` joins intervals, `backward_equation` gives the
probability by a date, and `first_passage` is what users get.
"""
