title: A section from another file
set: {task: simulate, molecule: water}
figures: []
