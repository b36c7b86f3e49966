"""The syntax of PRISM's models and properties, after its manual."""

import functools
from typing import Any

_GRAMMAR = r"""
model: _item*
_item: kind | constant | formula | label | global | module | renamed | rewards | initial | system
!kind: "dtmc" | "probabilistic" | "ctmc" | "stochastic" | "mdp" | "nondeterministic" | "pta"
     | "pomdp" | "popta" | "ma" | "smg" | "lts"
constant: ("const" [type] | old_type) NAME ["=" expr] ";"
!type: "int" | "double" | "bool"
!old_type: "rate" | "prob"
formula: "formula" NAME "=" expr ";"
label: "label" LABEL "=" expr ";"
global: "global" variable
variable: NAME ":" (range | type) ["init" expr] ";"
range: "[" expr ".." expr "]"
module: "module" NAME (variable | command)* "endmodule"
renamed: "module" NAME "=" NAME "[" pair ("," pair)* "]" "endmodule"
pair: NAME "=" NAME
command: OPEN [NAME] "]" expr "->" (sure | branch ("+" branch)*) ";"
sure: update
branch: expr ":" update
update: "true" | assignment ("&" assignment)*
assignment: "(" PRIMED "=" expr ")"
rewards: "rewards" _skipped* "endrewards"
_skipped: LABEL | NAME | NUMBER | ORDER | TIMES | IFF | "[" | "]" | "(" | ")" | ":" | ";"
        | "," | "?" | "+" | "-" | "^" | "=" | "!=" | "!" | "&" | "|" | "=>"
!initial: "init" expr "endinit"
!system: "system" (_skipped | "{" | "}")* "endsystem"

property: _query ";"?
_query: operator _question "[" (expr | _path) "]" | "(" _query ")"
!operator: "P" | "Pmin" | "Pmax" | "S" | "Smin" | "Smax" | "T" | "Tmin" | "Tmax"
_question: "=" "?" | ORDER amount
_path: eventually | always | until | "(" _path ")"
eventually: "F" [bound] expr
always: "G" [bound] expr
until: expr "U" [bound] expr
bound: ORDER amount | OPEN expr "," expr "]" | EQUAL amount
?amount: amount_part | amount_part ((PLUS | SIGN) amount_part)+ -> chain
?amount_part: amount_power | amount_power (TIMES amount_power)+ -> chain
?amount_power: amount_atom | amount_atom (POWER amount_atom)+ -> chain
?amount_atom: plain | FUNCTION "(" expr ("," expr)* ")" -> call

?expr: implied | implied "?" implied ":" expr -> choice
?implied: same | same "=>" implied -> implication
?same: either | either (IFF either)+ -> chain
?either: both | both (OR both)+ -> chain
?both: denied | denied (AND denied)+ -> chain
?denied: equal | "!" denied -> negation
?equal: ordered | ordered ((EQUAL | UNEQUAL) ordered)+ -> chain
?ordered: sum | sum ORDER sum -> chain
?sum: product | product ((PLUS | SIGN) product)+ -> chain
?product: raised | raised (TIMES raised)+ -> chain
?raised: signed | signed (POWER signed)+ -> chain
?signed: atom | SIGN signed -> negative
?atom: plain | LABEL | "true" -> true | "false" -> false | NAME "(" expr ("," expr)* ")" -> call
?plain: NUMBER | NAME | "(" expr ")"

OPEN: "["
PLUS: "+"
SIGN: "-"
TIMES: "*" | "/"
POWER: "^"
EQUAL: "="
UNEQUAL: "!="
AND: "&"
OR: "|"
IFF.2: "<=>"
ORDER: /[<>]=?/
PRIMED.2: /[A-Za-z_][A-Za-z0-9_]*[ \t]*'/
// In F<=T (x=1), a name before a bracket is no call.
FUNCTION.2: /(min|max|floor|ceil|round|pow|mod|log|func)(?=\s*\()/
NAME: /[A-Za-z_][A-Za-z0-9_]*/
NUMBER: /([0-9]+(\.(?!\.)[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?/
LABEL: /"[^"\n]*"/
%ignore /\s+/
%ignore COMMENT
COMMENT.3: /\/\/[^\n]*/
"""


@functools.cache
def parser() -> Any:
    import lark

    return lark.Lark(_GRAMMAR, parser="lalr", start=["model", "property"])
