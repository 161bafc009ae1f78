me: {}
