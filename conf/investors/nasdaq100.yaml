# The investors of experiment=nasdaq100, in returns a day.
optimist: {ideal: [0.001, 0.002, 0.005]}
neutral: {ideal: [0.0005, 0.0015, 0.003]}
pessimist: {ideal: [0.0002, 0.0007, 0.0012]}
