name: cupc
file: null
