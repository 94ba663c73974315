name: nitrogen
file: null
