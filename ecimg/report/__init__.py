"""A map, shown to people and to other programs: tables, pictures, reports and exports."""
