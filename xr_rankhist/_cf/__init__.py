"""What an array is: the one place that reads names, CF attrs and GRIB attrs."""
