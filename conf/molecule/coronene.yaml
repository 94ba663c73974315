name: coronene
file: null
