name: f4tcnq
file: null
