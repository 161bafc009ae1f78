# One ideal and different attitudes (section 5.1.2 of the paper).
optimist: {attitude: 0.5}
neutral: {attitude: 1.0}
pessimist: {attitude: 2.0}
