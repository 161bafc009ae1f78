# The investors of experiment=nifty50, in returns a day.
optimist: {ideal: [0.0005, 0.001, 0.002], attitude: 0.5}
neutral: {ideal: [0.0005, 0.001, 0.002], attitude: 1.0}
pessimist: {ideal: [0.0005, 0.001, 0.002], attitude: 2.0}
