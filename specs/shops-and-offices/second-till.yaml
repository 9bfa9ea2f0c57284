# How often is the second till open? Rates that depend on the number present make a birth-death chain.
description: A shop that opens a second till while four or more customers are at the checkout.
time_unit: min
birth_death:
  births: [0.6, 0.6, 0.6, 0.6]  # from 0, 1, 2 and 3 customers
  deaths: [0.5, 0.5, 0.5, 1]    # from 1, 2, 3 and 4 customers
  repeat_last: true
measure: {states: 3}            # it is open for the time that p0 to p3 leave
report:
  words: {server: till}
