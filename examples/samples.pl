% Whom to give a free sample, so that word of mouth wins the most customers?

person(ada). person(bo). person(cy). person(di). person(eli). person(fay).

% A decision for each person. Six in ten who get a sample go on to buy.
?::sample(P) :- person(P).
0.6::buys(P) :- sample(P).

% A buyer convinces whoever listens to them, with some probability.
buys(P) :- listens(P, Q), buys(Q).

0.5::listens(bo, ada).  0.4::listens(cy, ada).  0.3::listens(ada, bo).
0.6::listens(di, cy).   0.2::listens(cy, di).   0.1::listens(eli, di).
0.7::listens(fay, eli). 0.3::listens(di, eli).  0.2::listens(eli, fay).

query(buys(P)) :- person(P).
