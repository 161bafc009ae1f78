# Different ideals and one attitude (section 5.1.1 of the paper).
optimist: {ambition: 0.8}
neutral: {ambition: 0.6}
pessimist: {ambition: 0.35}
