# One CT scanner. Emergencies go first but never interrupt a scan; the other two classes share a line.
# At 3 outpatients an hour the scanner is overloaded, and emergencies still have a finite wait.
name: scanner-priorities
description: Waits by class as outpatient bookings rise.
time_unit: min
queue: M/G/1
classes:
  emergency: {arrival: 0.8/h, service: {mean: 15 min, sd: 6 min}, priority: 1}
  ward: {arrival: 1/h, service: {mean: 20 min, sd: 10 min}, priority: 2}
  outpatient: {service: {mean: 12 min, sd: 3 min}, priority: 2}
sweep:
  classes.outpatient.arrival.rate: [1/h, 1.5/h, 2/h, 3/h]
targets:
  - classes.emergency.Wq <= 12 min
report:
  words: {server: scanner, customer: patient}
