name: sulfuric_acid
file: null
