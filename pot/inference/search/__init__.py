"""`infer`, and the proposals that give it starts. They decide what is found, never what wins."""
