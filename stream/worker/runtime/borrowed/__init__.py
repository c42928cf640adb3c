"""All that leans on private parts of Faust and aiokafka. Each module has a test of those parts."""
