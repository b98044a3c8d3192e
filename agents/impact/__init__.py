"""The impact of elements that are down on the timetable: of planned work, and of open faults."""
