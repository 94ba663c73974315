name: acetic_acid
file: null
