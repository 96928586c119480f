"""The five stages. Each is a list of phases, whose tasks read and write the stage store and pass nothing in memory."""
