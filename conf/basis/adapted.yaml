name: adapted
