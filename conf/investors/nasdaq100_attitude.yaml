# The investors of experiment=nasdaq100_attitude, in returns a day.
optimist: {ideal: [0.0005, 0.0015, 0.0035], attitude: 0.5}
neutral: {ideal: [0.0005, 0.0015, 0.0035], attitude: 1.0}
pessimist: {ideal: [0.0005, 0.0015, 0.0035], attitude: 2.0}
