name: ptcda
file: null
