name: acetamide
file: null
