"""Programs written against releases 0.1.0 and 0.2.0, which every later release must still run.

They use only what is public: the package's exports, the command line and the warehouse file.
A failure here is a broken promise, so mend the product and leave the test as it is.
"""
