name: water
file: null
