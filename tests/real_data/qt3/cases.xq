(: The XPath 3.1 cases of one test set that need no schema, each as one JSON text.
   The caller declares $catalog and $set, the paths of the two files. :)

declare function local:is-xpath-31($case) {
  let $own := $case/*:dependency[@type = 'spec']
  let $specs := if ($own) then $own else $case/../*:dependency[@type = 'spec']
  return every $spec in $specs
    satisfies tokenize($spec/@value) = ('XP20+', 'XP30+', 'XP31', 'XP31+')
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
for $case in doc($set)/*/*:test-case[local:is-xpath-31(.)]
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
  'features': array { $features ! string() },
  'namespaces': map:merge($environment/*:namespace ! map:entry(string(@prefix), string(@uri))),
  'parameters': array { $environment/*:param[@select] ! [string(@name), string(@select)] },
  'sources': array { $environment/*:source[@role] ! [string(@role), local:path(@file)] },
  'result': local:assertion($case/*:result/*)
}, map { 'method': 'json' })
