"""The window. Its modules import each other relatively, so that it also works as refugeapp.ui."""
