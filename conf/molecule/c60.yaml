name: c60
file: null
