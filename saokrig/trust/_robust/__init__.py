"""Design under scatter, after the quantile-based design of Moustapha, Sudret et al. (2016).

    evaluate a Latin hypercube over the designs and the scatter                     strategy
    repeat:                                                                         search
        fit    a model of each value over all that the simulation is given          models
        solve  for the best design whose limits' quantiles hold, on fixed draws:    subproblem
               once with every doubt of the models against it (the safe design),
               and once with the doubts in its favour (the bold one)
        stop   if the bold design is hardly better than the safe one
        evaluate the simulation at the bold design, at the draw whose doubt
               moves the quantile most                                              tails
    estimate each limit's reliability at the safe design, on fresh draws            assessment

For the yield of a given design, `analysis` takes the place of `search`.

Notation, for k uncertain inputs:
    x, u    a nominal point, and the same in the cube of the design variables
    Z, D    (N, k)  standard normal draws, and the deviations that they stand for
    risk    a chance of failing, 1 - reliability
    caution the standard errors that are added to a prediction, or taken off if negative
"""
