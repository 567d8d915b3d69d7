"""Tools that are not physics: messages, notation, files, plug-ins and progress reports."""
