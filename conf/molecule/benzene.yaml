name: benzene
file: null
