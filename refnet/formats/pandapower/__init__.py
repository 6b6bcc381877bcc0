"""pandapower nets and their JSON, in and out."""
