# How long does a ticket stay open? Little's law gives it from a count and a rate, whatever the distributions.
description: A team with 84 open tickets on average, and 12 new ones a day.
time_unit: days
little: {L: 84, arrival: 12/day}
