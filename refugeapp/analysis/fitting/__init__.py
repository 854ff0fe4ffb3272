"""Could the model have made these counts?"""
