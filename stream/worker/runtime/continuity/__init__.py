"""Making sure that a log is still the one that was read.

An offset alone does not say so. A topic may be deleted and created again, and a broker that loses
power may lose the end of a partition and then give the same offsets to other records.
"""
