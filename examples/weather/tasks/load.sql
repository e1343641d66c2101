SELECT * FROM files
