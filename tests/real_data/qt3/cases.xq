(: The XPath 3.1 and the FLWOR cases of one test set that need no schema, each as one JSON text.
   The caller declares $catalog and $set, the paths of the two files. :)

declare function local:is-for($case, $versions) {
  let $own := $case/*:dependency[@type = 'spec']
  let $specs := if ($own) then $own else $case/../*:dependency[@type = 'spec']
  return every $spec in $specs satisfies tokenize($spec/@value) = $versions
};

declare function local:is-xpath-31($case) {
  local:is-for($case, ('XP20+', 'XP30+', 'XP31', 'XP31+'))
};

(: It has no constructor, no entity, and nothing else of XQuery but clauses and the two declarations. :)
declare function local:is-plain-flwor($case) {
  matches($case/../@name, '^prod-((For|Let|Where|GroupBy|OrderBy|Count|Return)Clause|FLWORExpr|AllowingEmpty|PositionalVar)$')
  and local:is-for($case, ('XQ10+', 'XQ30+', 'XQ31', 'XQ31+'))
  and not($case/*:test/@file or $case/*:module)
  and not(matches($case/*:test, string-join((
    '<[\i!?]', '&amp;', '\(#', '%',
    '(element|attribute|text|document|comment|processing-instruction|namespace|ordered|try|validate)\s*[\c]*\s*\{',
    'switch', 'window', 'import\s', 'declare\s+(function|option|context|ordering|base|copy|construction|boundary|decimal)',
    'declare\s+default\s+(order|collation|function)', '(some|every)\s+\$\c+\s+as\s'
  ), '|')))
};

declare function local:path($file) {
  file:parent(base-uri($file)) || $file
};

declare function local:assertion($element) {
  map {
    'kind': local-name($element),
    'text': string(if ($element/*) then () else ($element/@code, $element)[1]),
    'normalize': $element/@normalize-space = ('true', '1'),
    'members': array { $element/* ! local:assertion(.) }
  }
};

let $shared := doc($catalog)/*/*:environment
for $case in doc($set)/*/*:test-case[local:is-xpath-31(.) or local:is-plain-flwor(.)]
let $name := $case/*:environment/@ref
let $environment :=
  if ($name) then ($case/../*:environment[@name = $name], $shared[@name = $name])[1]
  else $case/*:environment
let $features := ($case, $case/..)/*:dependency[@type = 'feature'][not(@satisfied = 'false')]/@value
where not($features = ('schemaImport', 'schemaValidation', 'typedData'))
where not($environment/*:schema or $environment/*:source/@validation = ('strict', 'lax'))
return serialize(map {
  'name': $case/../@name || '/' || $case/@name,
  'text': if ($case/*:test/@file) then file:read-text(local:path($case/*:test/@file))
    else string($case/*:test),
  'is_xpath': local:is-xpath-31($case),
  'features': array { $features ! string() },
  'namespaces': map:merge($environment/*:namespace ! map:entry(string(@prefix), string(@uri))),
  'parameters': array { $environment/*:param[@select] ! [string(@name), string(@select)] },
  'sources': array { $environment/*:source[@role] ! [string(@role), local:path(@file)] },
  'result': local:assertion($case/*:result/*)
}, map { 'method': 'json' })
