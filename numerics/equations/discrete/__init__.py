"""From symbolic equations to one polynomial per state: grids, differences and boundaries."""
