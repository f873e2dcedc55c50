"""The routes from ingredients to numbers. They never see the `Model`."""
