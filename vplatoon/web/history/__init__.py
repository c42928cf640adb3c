"""The dashboard's views of an archive: past days, one vehicle, the regulars and the cameras."""
