// The small pictures that a reader can grab.
