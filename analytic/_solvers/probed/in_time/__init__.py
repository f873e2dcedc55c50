"""The survival and occupations in time. Start at basis.py; offers.py picks the method."""
