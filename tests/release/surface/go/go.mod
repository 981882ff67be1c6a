module surface

go 1.25.0
